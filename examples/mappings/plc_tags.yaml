# A PLC bridge: one number a topic. The drive's speed and the contactor's state have topics of their
# own, and hold for every bearing under the machine's id.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: plc/{machine}/bearings/{position}/{tag}
    gather: "{tag}"
    bearing: "{machine}/{position}"
    indicators:
      x.rms_g: $.acceleration
      x.velocity_rms_mm_s: $.velocity
  - topic: plc/{machine}/drive/hertz
    bearing: "{machine}"
    rpm: {at: $, scale: 29.5}  # a four-pole motor, less its slip
  - topic: plc/{machine}/contactor
    bearing: "{machine}"
    running: $
