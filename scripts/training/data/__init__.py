"""What the network learns from: patches of real and generated clouds, altered at random."""
