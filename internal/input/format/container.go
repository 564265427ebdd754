package format

// ContainerLayout is the part of a Layout that only Parquet and .npz have.
type ContainerLayout struct{}

// ContainerSource is the part of a Source that only Parquet and .npz have.
type ContainerSource struct{}
