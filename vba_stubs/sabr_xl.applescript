-- Starts Python for a ribbon button and returns at once, so that Excel is free to answer it.
on press(buttonName)
	set folderPath to quoted form of (POSIX path of (path to home folder) & ".sabr_xl")
	do shell script "/bin/sh " & folderPath & "/run " & quoted form of buttonName & " > " & folderPath & "/run.log 2>&1 &"
	return ""
end press
