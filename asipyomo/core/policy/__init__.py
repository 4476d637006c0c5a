"""What to order in each state: by rule, by node of a tree, or by state on a grid."""
