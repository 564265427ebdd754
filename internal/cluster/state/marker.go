package state

// Marker returns an object that exists under root once a coordinator has led. A
// worker that cannot find it does not share the state.
func Marker(root string) string { return (&State{root: root}).leaseURL() }
