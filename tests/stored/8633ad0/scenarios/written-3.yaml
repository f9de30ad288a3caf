version: 3
weights: [0.07142857142857142, 0.2857142857142857, 0.6428571428571429]
arrival_prob: [0.3, 0.6, 1.0]
feedback_error: 0.2
feedback_delay: [0, 3, 2]
feedback: "ack_nack"
max_rate: 0.4
# The links: ["a", "b", "c"]
channel: [
  {unknown: true},
  {errors: [0.05, 0.4, 1.0], transitions: [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]},
  {errors: [0.3], transitions: [[1.0]]},
  ]
