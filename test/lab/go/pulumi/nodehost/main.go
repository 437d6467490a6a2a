// A stand-in for pulumi-language-nodejs. It starts the program with the Pulumi SDK's own runner.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"

	rpc "github.com/pulumi/pulumi/sdk/v3/proto/go"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	"lab/pulumi/plugin"
)

// The SDK exits with this code when it has already told the user what went wrong.
const alreadyReported = 32

// Finds the runner from the program's folder, then becomes it.
const launcher = `const run = require.resolve("@pulumi/pulumi/cmd/run"); process.argv[1] = run; require(run);`

type host struct {
	rpc.UnimplementedLanguageRuntimeServer
	engine string
}

func (host) GetPluginInfo(context.Context, *emptypb.Empty) (*rpc.PluginInfo, error) {
	return &rpc.PluginInfo{Version: "0.0.0"}, nil
}

func (host) GetRequiredPlugins(context.Context, *rpc.GetRequiredPluginsRequest) (*rpc.GetRequiredPluginsResponse, error) {
	return &rpc.GetRequiredPluginsResponse{}, nil
}

func (h host) Run(ctx context.Context, request *rpc.RunRequest) (*rpc.RunResponse, error) {
	folder, err := os.MkdirTemp("", "nodehost")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)

	info := request.GetInfo()
	args := []string{"-e", launcher, "--", "runner",
		"--monitor", request.MonitorAddress, "--engine", h.engine, "--sync", folder,
		"--organization", request.Organization, "--project", request.Project, "--stack", request.Stack,
		"--root-directory", info.RootDirectory, "--pwd", info.ProgramDirectory,
		"--parallel", fmt.Sprint(request.Parallel)}
	if request.DryRun {
		args = append(args, "--dry-run")
	}
	program := exec.CommandContext(ctx, "node", append(args, info.EntryPoint)...)
	program.Dir, program.Stdout, program.Stderr = info.ProgramDirectory, os.Stdout, os.Stderr

	program.Env = os.Environ()
	if len(request.Config) > 0 {
		config, _ := json.Marshal(request.Config)
		secrets, _ := json.Marshal(append([]string{}, request.ConfigSecretKeys...))
		program.Env = append(program.Env, "PULUMI_CONFIG="+string(config), "PULUMI_CONFIG_SECRET_KEYS="+string(secrets))
	}
	if info.Options.AsMap()["typescript"] != false {
		program.Env = append(program.Env, "PULUMI_NODEJS_TYPESCRIPT=true")
	}

	var exit *exec.ExitError
	switch err := program.Run(); {
	case err == nil:
		return &rpc.RunResponse{}, nil
	case errors.As(err, &exit) && exit.ExitCode() == alreadyReported:
		return &rpc.RunResponse{Bail: true}, nil
	default:
		return &rpc.RunResponse{Error: "the program failed: " + err.Error()}, nil
	}
}

func main() {
	plugin.Serve(func(server *grpc.Server) {
		rpc.RegisterLanguageRuntimeServer(server, host{engine: os.Args[len(os.Args)-1]})
	})
}
