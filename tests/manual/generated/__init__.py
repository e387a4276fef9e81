"""The reference pages that are made from the code. `make manual` writes them, and a test holds them to the code.

Each module here has `pages()`, which gives the text of each of its pages by its path under `docs/`.
"""

import importlib
import pkgutil

NOTICE = "<!-- `make manual` writes this page from the code. Change the code, and run it again. -->\n"


def all_pages():
    names = [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return {f"docs/{path}": NOTICE + text for module in modules for path, text in module.pages().items()}
