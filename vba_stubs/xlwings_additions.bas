' sabr-xl's replacements for xlwings' configuration code. They read the user's own config file and
' nothing else: no workbook, and no workbook's folder, can choose what runs.

Private cachedCommand As String
Private dllIsLoaded As Boolean

Private Function GetConfig(ByVal wanted As String) As String
    Dim configFile As String, channel As Integer, entry As String, opening As String, found As String
    configFile = Environ("USERPROFILE") & "\." & PROJECT_NAME & "\" & PROJECT_NAME & ".conf"
    opening = """" & wanted & ""","""
    channel = FreeFile
    On Error GoTo NotInstalled
    Open configFile For Input As #channel
    Do While found = "" And Not EOF(channel)
        Line Input #channel, entry
        entry = Trim$(entry)
        If UCase$(Left$(entry, Len(opening))) = opening Then found = Mid$(entry, Len(opening) + 1, Len(entry) - Len(opening) - 1)
    Loop
    Close #channel
    ' A relative path would be looked up in the working directory.
    If Mid$(found, 2, 2) = ":\" Or Left$(found, 2) = "\\" Then
        GetConfig = found
        Exit Function
    End If
NotInstalled:
    On Error GoTo 0
    Err.Raise 1000, Description:=configFile & " gives no full path for " & wanted & "."
End Function

' The same for every workbook, so one Python serves them all. -P keeps the working directory off
' sys.path, and -E ignores PYTHONPATH. No shell is involved.
Private Function XLPyCommand() As String
    If cachedCommand = "" Then
        cachedCommand = """" & GetConfig("INTERPRETER_WIN") & """ -P -E -m sabr_xl.excel.server $(CLSID)"
    End If
    XLPyCommand = cachedCommand
End Function

Private Sub XLPyLoadDLL()
    Dim dllFile As String
    If dllIsLoaded Then Exit Sub
    dllFile = GetConfig("XLWINGS_DLL_FOLDER") & "\" & XLPyDLLName
    If LoadLibrary(dllFile) = 0 Then Err.Raise 1000, Description:="Could not load " & dllFile & "."
    dllIsLoaded = True
End Sub

Public Sub ForgetConfig()
    cachedCommand = ""
End Sub
