Attribute VB_Name = "SabrRibbon"
' The ribbon's callbacks. A button's tag names the Python function that does the work.
Option Explicit
Option Private Module

Public Sub SabrOnButton(control As IRibbonControl)
    SabrPress control.Tag
End Sub

' Also for users' own macros: Application.Run "sabr_xl.xlam!SabrPress", "calibrate"
Public Sub SabrPress(ByVal button As String)
#If Mac Then
    On Error GoTo Failed
    AppleScriptTask "sabr_xl.applescript", "press", button
#Else
    Dim book As Object, message As String
    On Error GoTo Failed
    Set book = ActiveWorkbook
    If book Is Nothing Then Set book = ThisWorkbook
    Application.StatusBar = "SABR: working..."
    ' Handed to CallUDF instead, the workbook would be searched for embedded Python code.
    XLPy.SetAttr XLPy.Module("xlwings._xlwindows"), "BOOK_CALLER", book
    message = XLPy.CallUDF("sabr_xl.excel.macros", "run", Array(button, ThisWorkbook.Name))
    If message <> "" Then MsgBox message, vbInformation, "SABR"
#End If
    Exit Sub
Failed:
    ReportFailure Err.Description
End Sub

Public Sub SabrOnRestart(control As IRibbonControl)
#If Mac Then
    Application.StatusBar = "SABR: on macOS each button starts a fresh Python"
#Else
    On Error GoTo Failed
    KillPy
    PrepareRestart
    XLPy.Module "sabr_xl.excel.udfs"
    Application.StatusBar = "SABR: Python restarted. Ctrl+Alt+F9 recalculates every formula"
    Exit Sub
Failed:
    ReportFailure Err.Description
#End If
End Sub

Private Sub ReportFailure(ByVal detail As String)
    Dim entry As Variant, cause As String
    ' In a traceback, the one line that is not indented says what went wrong.
    For Each entry In Split(Replace(detail, vbCr, ""), vbLf)
        If entry <> "" And Left$(entry, 1) <> " " And InStr(entry, "Traceback") = 0 Then cause = entry
    Next entry
    Application.StatusBar = False
    MsgBox "Python could not be reached. Run 'sabr-xl doctor' in a terminal to see how to mend it." & _
        vbLf & vbLf & cause, vbExclamation, "SABR"
End Sub
