"""How the network learns: the model in PyTorch, its losses and the training loop."""
