"""pcexplore's own scenario file."""

import json

from ...scenario import file
from ...scenario.model import Scenario
from ..syntax import Document, json_text
from .part import Part


def recognises(document: Document) -> bool:
    return json_text.recognises(document.text) and "FORMAT" in document.keywords


def parts(document: Document) -> list[Part]:
    return [Part(read, document.text)]


def read(text: str) -> Scenario:
    try:
        content = json.loads(text)
    except ValueError as error:
        raise ValueError(f"not a scenario file: the JSON is broken ({error})") from None
    if not isinstance(content, dict):
        raise ValueError("a scenario file is one JSON object: put each scenario in a file of its own")
    return Scenario(**file.fields_of(content))
