# An IO-Link master: a sensor's process data as big-endian words, in a hex string.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: iolink/{master}/events
    bearing: "{master}/port1"
    data: $.ports['1/pdin'].value
    binary:
      encoding: hex
      byte_order: big
      fields:
        velocity: {byte: 0, type: int16}
        peak: {byte: 4, type: int16}
        rms: {byte: 8, type: int16}
    no_data: [32764, 32760, -32760]  # IO-Link's "no data", and out of range either way
    indicators:
      z.velocity_rms_mm_s: {at: $.velocity, scale: 0.0001, unit: m/s}
      z.peak_g: {at: $.peak, scale: 0.1, unit: m/s2}
      z.rms_g: {at: $.rms, scale: 0.1, unit: m/s2}
