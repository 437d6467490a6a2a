// Pulumi's own Kubernetes provider, unmodified, as a library. Its main package cannot be built from the Go module,
// which lacks a generated copy of the schema. Only an import reads the schema, so an empty one serves here.
package main

import (
	"os"

	"github.com/pulumi/pulumi-kubernetes/provider/v4/pkg/provider"
)

func main() {
	// The commit in go.mod follows release 4.24. The engine would warn of that in every run, so it gives the SDK's version.
	provider.Serve("kubernetes", os.Getenv("SDK_VERSION"), []byte("{}"), nil)
}
