@echo off
rem Runs the Python script "dev" on Windows, with the py launcher if there is one.
setlocal
set "START=py -3"
%START% -c "" >nul 2>nul
if errorlevel 1 set "START=python"
if defined PYTHON set START="%PYTHON%"
%START% -c "" >nul 2>nul
if errorlevel 1 (
    echo dev: cmsim needs Python 3.11 or newer. Install it from python.org, or set PYTHON to its path. 1>&2
    exit /b 2
)
%START% "%~dp0dev" %*
exit /b %ERRORLEVEL%
