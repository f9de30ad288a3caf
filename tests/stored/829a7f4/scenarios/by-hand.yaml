version: 2
weights: [1, 4, 9, 2]
feedback: ack
max_rate: 25%
channel:
  - {good_error: 0, bad_error: 1, bad_share: 0.1, bad_length: 50}
  - errors: [0.1, 0.7]
    transitions: [[0.9, 0.1], [0.3, 0.7]]
  - delivered: "1101011100001111"
  - null
