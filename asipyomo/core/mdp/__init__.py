"""The inventory Markov decision process, to which `asi`, `graph` and `adi` compile."""
