package store

// EndpointFor returns where a Store with cfg would send its requests.
func EndpointFor(cfg Config) (string, error) {
	settings, err := loadAWSSettings(cfg)
	if err != nil {
		return "", err
	}
	return settings.endpoint.String(), nil
}
