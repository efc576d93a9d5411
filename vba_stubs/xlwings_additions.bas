' sabr-xl's replacements for xlwings' configuration code. They read the user's own config file and
' nothing else: no workbook, and no workbook's folder, can choose what runs.

Private cachedCommand As String
Private restarts As Long
Private dllIsLoaded As Boolean

Private Function ReadUserConfig() As String
    Dim channel As Integer, entry As String
    channel = FreeFile
    Open Environ("USERPROFILE") & "\." & PROJECT_NAME & "\" & PROJECT_NAME & ".conf" For Input As #channel
    Do While Not EOF(channel)
        Line Input #channel, entry
        ReadUserConfig = ReadUserConfig & entry & vbLf
    Loop
    Close #channel
End Function

' Each line is "KEY","value".
Private Function GetConfig(ByVal wanted As String) As String
    Dim entry As Variant, parts As Variant
    For Each entry In Split(ReadUserConfig(), vbLf)
        parts = Split(entry, """")
        If UBound(parts) = 4 Then
            ' A relative path would be looked up in the working directory.
            If UCase$(parts(1)) = wanted And (Mid$(parts(3), 2, 2) = ":\" Or Left$(parts(3), 2) = "\\") Then
                GetConfig = parts(3)
                Exit Function
            End If
        End If
    Next entry
    Err.Raise 1000, Description:=PROJECT_NAME & ".conf gives no full path for " & wanted & "."
End Function

' The same for every workbook, so one Python serves them all. -P keeps the working directory off
' sys.path, and -E ignores PYTHONPATH. No shell is involved.
Private Function XLPyCommand() As String
    If cachedCommand = "" Then
        cachedCommand = """" & GetConfig("INTERPRETER_WIN") & """ -P -E -m sabr_xl.excel.server $(CLSID) " & restarts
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

' A new command makes the DLL pick a new class id. The old one may still be registered to the dead process.
Public Sub PrepareRestart()
    restarts = restarts + 1
    cachedCommand = ""
End Sub
