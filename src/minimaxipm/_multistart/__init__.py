"""The search from many starts. Only a solve that asks for one imports it."""
