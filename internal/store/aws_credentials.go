package store

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// chooseCredentials returns the first source of credentials that is set up,
// and its name, which is empty for anonymous access. It never falls back from
// a broken source to the next, which would act as somebody else.
func chooseCredentials(cfg Config, p profile, region string) (credentials.Provider, string, error) {
	if cfg.Profile == "" {
		if id, secret := os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"); id != "" || secret != "" {
			return staticKeys("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", id, secret, os.Getenv("AWS_SESSION_TOKEN"))
		}
		if tokenFile := os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"); tokenFile != "" {
			return webIdentity(tokenFile, os.Getenv("AWS_ROLE_ARN"), region), "AWS_WEB_IDENTITY_TOKEN_FILE and AWS_ROLE_ARN", nil
		}
	}
	source := fmt.Sprintf("the AWS profile %q", p.name)
	id, secret := p.keys["aws_access_key_id"], p.keys["aws_secret_access_key"]
	switch {
	case p.keys["web_identity_token_file"] != "":
		return webIdentity(p.keys["web_identity_token_file"], p.keys["role_arn"], region), source, nil
	case p.keys["role_arn"] != "":
		return nil, "", fmt.Errorf("%s assumes a role, which is not supported; "+
			"set the variables that `aws configure export-credentials --format env` prints", source)
	case id != "" || secret != "":
		return staticKeys("aws_access_key_id and aws_secret_access_key of "+source, id, secret, p.keys["aws_session_token"])
	case p.keys["credential_process"] != "" || p.keys["sso_role_name"] != "":
		return &credentials.FileAWSCredentials{Profile: p.name}, source, nil
	case cfg.InstanceCredentials:
		// The only provider that may reach the metadata service.
		return &credentials.IAM{Region: region}, "the instance's role", nil
	}
	return &credentials.Static{Value: credentials.Value{SignerType: credentials.SignatureAnonymous}}, "", nil
}

func staticKeys(source, id, secret, token string) (credentials.Provider, string, error) {
	if id == "" || secret == "" {
		return nil, "", fmt.Errorf("only one of %s is set; set both or neither", source)
	}
	return &credentials.Static{Value: credentials.Value{
		AccessKeyID: id, SecretAccessKey: secret, SessionToken: token, SignerType: credentials.SignatureV4,
	}}, source, nil
}

// webIdentity reads the token at each renewal, as Kubernetes rotates the file.
func webIdentity(tokenFile, role, region string) credentials.Provider {
	return &credentials.STSWebIdentity{
		STSEndpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_STS"), os.Getenv("AWS_ENDPOINT_URL"), "https://sts."+awsDomain(region)),
		RoleARN:     role,
		GetWebIDTokenExpiry: func() (*credentials.WebIdentityToken, error) {
			token, err := os.ReadFile(tokenFile)
			if err != nil {
				return nil, fmt.Errorf("cannot read the web identity token: %w", err)
			}
			return &credentials.WebIdentityToken{Token: strings.TrimSpace(string(token))}, nil
		},
	}
}
