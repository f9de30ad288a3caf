"""Learning curves of any learner: the gain over DPP against the training steps."""
