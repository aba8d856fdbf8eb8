/* Jiban.exe and bin\jiban.exe. Each runs the bundled Python in its own process, so that the task bar, "Open with"
   and the Task Manager know it as Jiban. RUNTIME is the way from this program's folder to that Python. */
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>
#include <windows.h>

#define LONGEST_PATH 32768

static int refuse(void) {
#ifdef WINDOWED
    MessageBoxW(NULL,
                L"Jiban のファイルが見つかりません。zip は「すべて展開」してから起動するか、インストールし直してください。\n\n"
                L"Jiban's files are missing. Extract the whole zip before you start it, or install Jiban again.",
                L"Jiban", MB_ICONERROR);
#else
    fputs("jiban: its files are missing; extract the whole zip, or install Jiban again.\n", stderr);
#endif
    return 1;
}

int wmain(int count, wchar_t **given) {
    static wchar_t own[LONGEST_PATH + 64], runtime[LONGEST_PATH + 64];
    GetModuleFileNameW(NULL, own, LONGEST_PATH);
    wcscpy(wcsrchr(own, L'\\') + 1, RUNTIME);
    GetFullPathNameW(own, LONGEST_PATH, runtime, NULL);
    SetDllDirectoryW(runtime); /* for the C++ libraries, which Windows looks for beside the program */
    AddDllDirectory(runtime);
    HMODULE python = LoadLibraryExW(wcscat(runtime, L"\\" LIBRARY), NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    int (*run)(int, wchar_t **) = python ? (void *)GetProcAddress(python, "Py_Main") : NULL;
    wchar_t **arguments = calloc(count + 4, sizeof *arguments);
    if (!run || !arguments)
        return refuse();
    arguments[0] = given[0];
    arguments[1] = L"-m";
    arguments[2] = L"jiban_start";
    arguments[3] = CHILDREN;
    for (int k = 1; k < count; k++)
        arguments[k + 3] = given[k];
    return run(count + 3, arguments);
}
