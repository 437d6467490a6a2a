// A stand-in for pulumi-resource-command 1.2: remote.Command and local.Command, with the original's faults.
// test/lab/command.lab.test.ts holds both to the same behaviour.
package main

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"strings"

	"github.com/pulumi/pulumi/sdk/v3/go/common/resource"
	wire "github.com/pulumi/pulumi/sdk/v3/go/common/resource/plugin"
	rpc "github.com/pulumi/pulumi/sdk/v3/proto/go"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"

	"lab/pulumi/plugin"
)

type provider struct {
	rpc.UnimplementedResourceProviderServer
}

var keepAll = wire.MarshalOptions{KeepUnknowns: true, KeepSecrets: true, SkipNulls: true}

func decode(properties *structpb.Struct) resource.PropertyMap {
	decoded, err := wire.UnmarshalProperties(properties, keepAll)
	if err != nil {
		panic(err)
	}
	return decoded
}

func (provider) GetPluginInfo(context.Context, *emptypb.Empty) (*rpc.PluginInfo, error) {
	return &rpc.PluginInfo{Version: "1.2.1"}, nil
}

func (provider) Configure(context.Context, *rpc.ConfigureRequest) (*rpc.ConfigureResponse, error) {
	return &rpc.ConfigureResponse{AcceptSecrets: true, SupportsPreview: true}, nil
}

func (provider) Check(_ context.Context, request *rpc.CheckRequest) (*rpc.CheckResponse, error) {
	return &rpc.CheckResponse{Inputs: request.News}, nil
}

// Diff replaces on `triggers` alone. Any other change, to the connection or `delete` too, is an update.
func (provider) Diff(_ context.Context, request *rpc.DiffRequest) (*rpc.DiffResponse, error) {
	response := &rpc.DiffResponse{Changes: rpc.DiffResponse_DIFF_NONE}
	difference := decode(request.OldInputs).Diff(decode(request.News))
	if difference == nil {
		return response, nil
	}
	for _, key := range difference.ChangedKeys() {
		response.Changes, response.Diffs = rpc.DiffResponse_DIFF_SOME, append(response.Diffs, string(key))
	}
	if slices.Contains(response.Diffs, "triggers") {
		response.Replaces = []string{"triggers"}
	}
	return response, nil
}

func (provider) Create(_ context.Context, request *rpc.CreateRequest) (*rpc.CreateResponse, error) {
	state, err := step(request.Type, request.Urn, decode(request.Properties), nil, request.Preview, "create")
	return &rpc.CreateResponse{Id: request.Name + strings.ToLower(rand.Text()[:8]), Properties: state}, err
}

func (provider) Update(_ context.Context, request *rpc.UpdateRequest) (*rpc.UpdateResponse, error) {
	state, err := step(request.Type, request.Urn, decode(request.News), decode(request.Olds), request.Preview, "update", "create")
	return &rpc.UpdateResponse{Properties: state}, err
}

func (provider) Delete(_ context.Context, request *rpc.DeleteRequest) (*emptypb.Empty, error) {
	saved := decode(request.Properties)
	_, err := step(request.Type, request.Urn, saved, saved, false, "delete")
	return &emptypb.Empty{}, err
}

// Read connects to nothing, so a refresh sees no drift.
func (provider) Read(_ context.Context, request *rpc.ReadRequest) (*rpc.ReadResponse, error) {
	return &rpc.ReadResponse{Id: request.Id, Properties: request.Properties, Inputs: request.Inputs}, nil
}

// step runs the first of the named scripts that the inputs have, and returns the new state.
func step(kind, urn string, inputs, old resource.PropertyMap, preview bool, scripts ...resource.PropertyKey) (*structpb.Struct, error) {
	state := maps.Clone(inputs)
	for _, key := range []resource.PropertyKey{"stdout", "stderr"} {
		state[key] = resource.NewProperty("")
		if preview {
			state[key] = resource.MakeComputed(state[key])
		} else if old.HasValue(key) {
			state[key] = old[key]
		}
	}
	if index := slices.IndexFunc(scripts, inputs.HasValue); index >= 0 && !preview {
		stdout, stderr, err := run(kind, urn, state, scripts[index])
		if err != nil {
			return nil, err
		}
		state["stdout"], state["stderr"] = resource.NewProperty(stdout), resource.NewProperty(stderr)
	}
	return wire.MarshalProperties(state, keepAll)
}

func main() {
	plugin.Serve(func(server *grpc.Server) { rpc.RegisterResourceProviderServer(server, provider{}) })
}
