"""The experiments of Chen, Sinha, Shroff and Joo, run again on other weather."""
