package kubernetes

import (
	"cmp"
	"fmt"
	"os"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"sigs.k8s.io/yaml"
)

const (
	// imageUser is the user of the project's image.
	imageUser = 65532
	// graceSeconds is enough for a task to abort its upload.
	graceSeconds = 10
)

// loadTemplate returns the user's pod template with defaults for what it leaves out.
func loadTemplate(c Config) (template corev1.PodTemplateSpec, err error) {
	if c.PodTemplate != "" {
		text, err := os.ReadFile(c.PodTemplate)
		if err != nil {
			return template, fmt.Errorf("--pod-template: %w", err)
		}
		if err := yaml.UnmarshalStrict(text, &template); err != nil {
			return template, fmt.Errorf("%s is not a pod template, with only metadata and spec at the top: %w", c.PodTemplate, err)
		}
	}
	pod := &template.Spec
	if len(pod.Containers) == 0 {
		pod.Containers = make([]corev1.Container, 1)
	}
	container := &pod.Containers[0]
	if container.Image = cmp.Or(c.Image, container.Image); container.Image == "" {
		return template, fmt.Errorf("%s names no image for its first container; add one, or give --image", c.PodTemplate)
	}
	pod.ServiceAccountName = cmp.Or(c.ServiceAccount, pod.ServiceAccountName)
	completePod(pod)
	completeContainer(container)
	return template, nil
}

func completePod(pod *corev1.PodSpec) {
	pod.RestartPolicy = corev1.RestartPolicyNever // a pod failure policy needs it
	// A Service named bkifd would set variables that are read as flags.
	pod.EnableServiceLinks = cmp.Or(pod.EnableServiceLinks, new(false))
	pod.AutomountServiceAccountToken = cmp.Or(pod.AutomountServiceAccountToken, new(false))
	pod.TerminationGracePeriodSeconds = cmp.Or(pod.TerminationGracePeriodSeconds, new(int64(graceSeconds)))
	pod.SecurityContext = cmp.Or(pod.SecurityContext, &corev1.PodSecurityContext{
		RunAsNonRoot: new(true), RunAsUser: new(int64(imageUser)), RunAsGroup: new(int64(imageUser)),
		SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
	})
}

func completeContainer(container *corev1.Container) {
	container.Name = cmp.Or(container.Name, "task")
	container.Command = []string{"worker", "task"}
	// This shows why a task failed, without the right to read logs.
	container.TerminationMessagePolicy = corev1.TerminationMessageFallbackToLogsOnError
	container.SecurityContext = cmp.Or(container.SecurityContext, &corev1.SecurityContext{
		AllowPrivilegeEscalation: new(false), ReadOnlyRootFilesystem: new(true),
		Capabilities: &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
	})
	resources := &container.Resources
	if resources.Requests == nil {
		resources.Requests = corev1.ResourceList{}
	}
	if resources.Limits == nil {
		resources.Limits = corev1.ResourceList{}
	}
	if resources.Requests.Cpu().IsZero() && resources.Limits.Cpu().IsZero() {
		resources.Requests[corev1.ResourceCPU] = resource.MustParse("1")
	}
}
