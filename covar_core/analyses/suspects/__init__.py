"""The forecast without the suspect prices of the last few periods."""
