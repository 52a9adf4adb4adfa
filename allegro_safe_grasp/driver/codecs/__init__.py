"""The hands' CAN protocols, by the name that a generation's record gives."""

from allegro_safe_grasp.driver.codecs.base import Codec
from allegro_safe_grasp.driver.codecs.v3 import V3Codec
from allegro_safe_grasp.driver.codecs.v4 import V4Codec, V5Codec, V5SenseCodec

CODECS: dict[str, type[Codec]] = {
    codec.name: codec for codec in (V3Codec, V4Codec, V5Codec, V5SenseCodec)
}
