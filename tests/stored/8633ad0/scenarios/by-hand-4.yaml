weights: [1, 4]
aligned: true
Max per slot: 2
penalty:
  estimation:
    A: [[1, 0.1], [0, 0.9]]
    W: [[1, 0], [0, 2]]
traffic:
  recorded: arrivals.txt
channel:
  - {delivered: "11011101", model: {errors: [0.1, 0.8], transitions: [[0.9, 0.1], [0.3, 0.7]]}}
  - 0.2
