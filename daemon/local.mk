include daemon/radio/local.mk
