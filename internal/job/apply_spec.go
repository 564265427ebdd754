package job

// Apply is the part of a Spec that only transform and verify have.
type Apply struct {
	Model string `json:"model"`
}

// Applied is the part of a Summary that only transform and verify have.
type Applied struct{}
