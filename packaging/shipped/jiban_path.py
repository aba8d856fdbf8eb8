"""`add FOLDER` or `remove FOLDER` in the user's PATH. NSIS would cut a PATH of over 1,024 characters short."""

import sys


def changed(path: str, action: str, folder: str) -> str:
    others = [part for part in path.split(";") if part.rstrip("\\").lower() != folder.lower()] if path else []
    return ";".join([*others, folder] if action == "add" else others)


if __name__ == "__main__" and sys.platform == "win32":
    import winreg

    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, "Environment") as key:
        try:
            path, kind = winreg.QueryValueEx(key, "Path")
        except FileNotFoundError:
            path, kind = "", winreg.REG_EXPAND_SZ
        winreg.SetValueEx(key, "Path", 0, kind, changed(path, *sys.argv[1:]))
