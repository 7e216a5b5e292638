import math
import struct

from hypothesis import given, settings, strategies as st
from sunspec2 import mb

from app.edge.drivers.register_map import Measurement
from app.edge.drivers.registers import FORMATS, decode_text, size_of
from app.edge.drivers.sunspec_models import Point

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
word = st.sampled_from([0, 0x7FC0, 0x7F80, 0x8000, 0xFFFF]) | st.integers(0, 0xFFFF)
words = st.lists(word, min_size=4, max_size=4)


@seeded
@given(st.sampled_from(["int16", "uint16", "int32", "uint32", "acc32", "float32"]), words)
def test_a_point_decodes_as_in_pysunspec2(kind, words):
    point = Point(0, kind.replace("acc", "uint"), is_accumulator=kind == "acc32")
    words, info = words[: size_of(point.kind)], mb.point_type_info[kind]
    theirs = info.data_to(struct.pack(f">{len(words)}H", *words))
    is_value = theirs is not None and info.is_impl(theirs) and math.isfinite(theirs)
    # A real SolarEdge inverter marks a missing accumulator with all ones, and not with 0.
    is_value = is_value and (kind, words) != ("acc32", [0xFFFF] * 2)
    assert point.value(words, 0) == (theirs if is_value else None)


@seeded
@given(st.integers(-0x7FFF, 0x7FFE), st.integers(-10, 10), st.floats(0, 0.99))
def test_a_setpoint_is_cut_towards_zero(count, exponent, share):
    value = math.copysign(abs(count) + share, count) * 10.0**exponent
    assert Point(0, "int16").words(value, exponent) == [count % 0x10000]


@seeded
@given(
    st.sampled_from([*FORMATS]), st.sampled_from(["high_first", "low_first"]), st.integers(0, 999)
)
def test_a_mapped_register_reads_what_was_written(kind, order, count):
    register = Measurement(address=0, type=kind, word_order=order, scale=-0.5)
    assert register.value(register.words(-0.5 * count)) == -0.5 * count


@seeded
@given(words, words)
def test_text_is_printable_and_ends_at_its_first_nul(words, junk):
    assert decode_text(words).isprintable()
    assert decode_text([*words, 0, *junk]) == decode_text(words)
