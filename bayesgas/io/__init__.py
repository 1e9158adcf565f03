"""Reading and checking data, model files and saved fits."""
