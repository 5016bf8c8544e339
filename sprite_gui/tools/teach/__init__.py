"""The teaching tools: the simulator, the guided tour and the paper's experiment.

Each makes slides, which one view draws.
"""
