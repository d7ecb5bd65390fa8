"""The site as sensors in Home Assistant, through MQTT discovery. It takes no commands."""
