"""The decoders that `--decoder` can name."""

from contextlib import suppress
from typing import Any

from cultc.base.errors import InputError, quote

OWN_DECODERS = ("matching", "correlated")
_PACKAGES = {"tesseract": "tesseract-decoder", "chromobius": "chromobius"}


def check_decoder(decoder: Any) -> Any:
    """A known name in lower case, or a `sinter.Decoder`."""
    if isinstance(decoder, str):
        if (decoder := decoder.strip().lower()) not in OWN_DECODERS:
            named_decoder(decoder)
    elif isinstance(decoder, type) or not is_sinters(decoder):
        raise InputError(f"the decoder must be a name or a sinter.Decoder, not {type(decoder).__name__}")
    return decoder


def is_sinters(decoder: Any) -> bool:
    return hasattr(decoder, "compile_decoder_for_dem") or hasattr(decoder, "decode_via_files")


def decoder_name(decoder: Any) -> str:
    return decoder if isinstance(decoder, str) else type(decoder).__name__


def named_decoder(name: str) -> Any:
    import sinter  # It is slow to load.

    known: dict[str, Any] = dict(sinter.BUILT_IN_DECODERS)
    with suppress(ImportError):
        if name.startswith("tesseract"):
            import tesseract_decoder

            known |= tesseract_decoder.make_tesseract_sinter_decoders_dict()
        elif name.startswith("chromobius"):
            import chromobius

            known |= chromobius.sinter_decoders()
    if name in known:
        return known[name]
    if name in _PACKAGES:
        raise InputError(f"--decoder {name} needs its package: pip install {_PACKAGES[name]}")
    names = ", ".join(dict.fromkeys([*OWN_DECODERS, *known, *_PACKAGES]))
    raise InputError(f"unknown decoder {quote(name)}; choose from {names}")
