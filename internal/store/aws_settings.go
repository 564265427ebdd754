package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
)

// awsSettings is a Config completed from the environment and the profile files.
type awsSettings struct {
	endpoint     *url.URL
	region       string
	transport    http.RoundTripper
	credentials  *credentials.Credentials
	deniedRemedy string // What to do when the server refuses these credentials.
}

func loadAWSSettings(cfg Config) (s awsSettings, err error) {
	p, err := loadProfile(cmp.Or(cfg.Profile, os.Getenv("AWS_PROFILE")))
	if err != nil {
		return s, err
	}
	s.region = cmp.Or(cfg.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), p.keys["region"], "us-east-1")
	s.endpoint, err = parseEndpoint(cmp.Or(cfg.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"),
		p.s3Endpoint, p.keys["endpoint_url"], "https://s3."+awsDomain(s.region)))
	if err != nil {
		return s, err
	}
	s.transport, err = newTransport(cfg.StallTimeout, cmp.Or(os.Getenv("AWS_CA_BUNDLE"), p.keys["ca_bundle"]))
	if err != nil {
		return s, err
	}
	provider, source, err := chooseCredentials(cfg, p, s.region)
	if err != nil {
		return s, err
	}
	s.credentials = credentials.New(provider)
	s.deniedRemedy = "check the credentials from " + source + " and what they are allowed to do"
	if source == "" {
		s.deniedRemedy = "no credentials were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, " +
			"or give --s3-profile or --s3-instance-credentials"
	}
	return s, nil
}

func awsDomain(region string) string {
	if strings.HasPrefix(region, "cn-") {
		return region + ".amazonaws.com.cn"
	}
	return region + ".amazonaws.com"
}

// parseEndpoint does not quote what it refuses, which may hold a password.
func parseEndpoint(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" ||
		u.User != nil || u.Path != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("the S3 endpoint must be https://host[:port] or http://host[:port], with no keys and no path; " +
			"check --s3-endpoint, AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL and the profile's endpoint_url")
	}
	return u, nil
}

// profile is one profile of the AWS config and credentials files, merged.
type profile struct {
	name       string
	keys       map[string]string
	s3Endpoint string // From the profile's services section.
}

// loadProfile requires a profile to exist only if it was asked for by name.
func loadProfile(name string) (profile, error) {
	p := profile{name: cmp.Or(name, "default"), keys: map[string]string{}}
	config, err := loadAWSFile("AWS_CONFIG_FILE", "config")
	if err != nil {
		return p, err
	}
	secrets, err := loadAWSFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err != nil {
		return p, err
	}
	found := p.merge(config, "profile "+p.name)
	if p.name == "default" {
		p.merge(config, p.name)
	}
	if !p.merge(secrets, p.name) && !found && p.name != "default" {
		return p, fmt.Errorf("the AWS profile %q is in neither the config file nor the credentials file; "+
			"check --s3-profile and AWS_PROFILE", name)
	}
	for _, line := range config.Section("services " + p.keys["services"]).Key("s3").NestedValues() {
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "endpoint_url" {
			p.s3Endpoint = strings.TrimSpace(value)
		}
	}
	return p, nil
}

func (p profile) merge(file *ini.File, section string) (found bool) {
	if found = file.HasSection(section); found {
		maps.Copy(p.keys, file.Section(section).KeysHash())
	}
	return found
}

// loadAWSFile treats a missing file as an empty one.
func loadAWSFile(variable, base string) (*ini.File, error) {
	name := os.Getenv(variable)
	if home, err := os.UserHomeDir(); name == "" && err == nil {
		name = filepath.Join(home, ".aws", base)
	}
	data, err := os.ReadFile(name)
	if err != nil && !isMissing(err) {
		return nil, fmt.Errorf("%w; fix its permissions or set %s", err, variable)
	}
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SpaceBeforeInlineComment: true}, data)
	if err != nil {
		// The parser's message quotes the line, which may hold a secret.
		return nil, fmt.Errorf("%s is not a valid AWS %s file; each line must be [section] or key = value", name, base)
	}
	return file, nil
}
