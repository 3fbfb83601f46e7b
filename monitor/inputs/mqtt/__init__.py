"""The MQTT input: a session with a broker, and the time that it can vouch for."""
