Attribute VB_Name = "SabrRibbon"
' The ribbon's callbacks. A button's tag names the Python function that does the work.
Option Explicit
Option Private Module

Public Sub SabrOnButton(control As IRibbonControl)
#If Mac Then
    On Error GoTo Failed
    AppleScriptTask "sabr_xl.applescript", "press", control.Tag
#Else
    Dim book As Object, message As String
    On Error GoTo Failed
    Set book = ActiveWorkbook
    If book Is Nothing Then Set book = ThisWorkbook
    Application.StatusBar = "SABR: working..."
    ' Handed to CallUDF instead, the workbook would be searched for embedded Python code.
    XLPy.SetAttr XLPy.Module("xlwings._xlwindows"), "BOOK_CALLER", book
    message = XLPy.CallUDF("sabr_xl.excel.macros", "run", Array(control.Tag, ThisWorkbook.Name))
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
    ForgetConfig
    XLPy.Module "sabr_xl.excel.udfs"
    Application.StatusBar = "SABR: Python restarted. Ctrl+Alt+F9 recalculates every formula"
    Exit Sub
Failed:
    ReportFailure Err.Description
#End If
End Sub

Private Sub ReportFailure(ByVal detail As String)
    Dim lines As Variant
    ' If the detail is a traceback, its last line says what went wrong.
    detail = Replace(detail, vbCr, "")
    Do While Right$(detail, 1) = vbLf
        detail = Left$(detail, Len(detail) - 1)
    Loop
    lines = Split(" " & detail, vbLf)
    Application.StatusBar = False
    MsgBox "Python could not be reached. Run 'sabr-xl doctor' in a terminal to see how to mend it." & _
        vbLf & vbLf & Trim$(lines(UBound(lines))), vbExclamation, "SABR"
End Sub
