"""What both stages do as members of a consumer group."""
