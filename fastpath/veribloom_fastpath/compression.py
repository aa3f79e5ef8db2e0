from veribloom_reference.format.compression import Codec

from .extension import lib, pointer


class FastCodec(Codec):
    def count_ones(self, payload: memoryview) -> int:
        return int(lib.vb_bits_count(pointer(payload), len(payload)))

    def _encode(self, payload: memoryview, low_bits: int, code: memoryview) -> int:
        return int(
            lib.vb_rice_encode(pointer(payload), len(payload), low_bits, pointer(code), len(code))
        )

    def _decode(self, code: memoryview, low_bits: int, payload: memoryview) -> bool:
        return bool(
            lib.vb_rice_decode(pointer(code), len(code), low_bits, pointer(payload), len(payload))
        )
