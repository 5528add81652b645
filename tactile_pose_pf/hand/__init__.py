"""The hand: its files, its kinematics, and reading + joints + palm pose -> taxel frame."""
