"""Fills the HTML templates. Every value is escaped, and a page needs no other file."""

from __future__ import annotations

import base64
from typing import Any

import jinja2


def fill(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("controller.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template(template).render(values).encode(errors="replace")
