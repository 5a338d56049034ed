"""What betweenness, closeness and Girvan-Newman share: shortest paths from many sources."""
