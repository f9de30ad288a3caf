weights: [1, 4, 9]
channel: unknown
max-rate: 1/4
