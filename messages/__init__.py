"""The contract as types: events, outputs, codecs, payload mappings, limits and schemas."""
