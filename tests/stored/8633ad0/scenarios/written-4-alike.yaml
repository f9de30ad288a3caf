version: 4
weights: [0.07142857142857142, 0.2857142857142857, 0.6428571428571429]
feedback_error: 0.2
feedback_delay: [0, 3, 2]
feedback: "ack_nack"
max_rate: 0.4
penalty: {power: 2.0}
traffic: {periodic: 5}
max_per_slot: 2
# The links: ["a", "b", "c"]
channel: [
  {good_error: 0.05, bad_error: 0.9, bad_share: 0.2, bad_length: 20.0},
  {errors: [0.05, 0.4, 1.0], transitions: [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]},
  {slots: 120, packed: "7w+/jf3vD7+N/e8Pv439", model: {errors: [0.1, 0.8], transitions: [[0.9166666666666666, 0.08333333333333333], [0.25, 0.75]]}},
  ]
