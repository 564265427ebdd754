apiVersion: v1
kind: Config
current-context: e2e
contexts: [{name: e2e, context: {cluster: e2e, user: admin}}]
clusters: [{name: e2e, cluster: {server: "https://10.244.0.1:6443", certificate-authority: /run/e2e/api.crt}}]
users: [{name: admin, user: {tokenFile: /run/e2e/token}}]
