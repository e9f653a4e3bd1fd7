"""The review spots of a cloud or a survey, and the way through them."""
