"""Life models on the general path: several causes, a threshold, a cutoff, or a family without Z."""
