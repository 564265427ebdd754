apiVersion: v2
name: bkifd
description: PCA and truncated SVD of matrices too large for one machine, on demand or nightly
type: application
version: 0.1.0
appVersion: 0.1.0
# CronJob time zones and pod failure policies are stable from here on.
kubeVersion: ">=1.31.0-0"
keywords: [pca, svd, sketching]
