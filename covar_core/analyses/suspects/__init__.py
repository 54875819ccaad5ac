"""The forecast without the doubted prices of the last few periods."""
