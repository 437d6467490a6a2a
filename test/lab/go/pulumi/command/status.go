package main

import (
	"context"
	"os"
	"strings"

	rpc "github.com/pulumi/pulumi/sdk/v3/proto/go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// showStatus gives the engine the lines that `logging` selects, as passing status. The original does so as they come.
func showStatus(urn, logging, stdout, stderr string) {
	text := map[string]string{"": stdout + stderr, "stdoutAndStderr": stdout + stderr, "stdout": stdout, "stderr": stderr}[logging]
	if text == "" {
		return
	}
	engine, err := grpc.NewClient(os.Args[len(os.Args)-1], grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		panic(err)
	}
	defer engine.Close()
	for line := range strings.Lines(text) {
		status := &rpc.LogRequest{Severity: rpc.LogSeverity_INFO, Urn: urn, Message: strings.TrimSuffix(line, "\n"), Ephemeral: true}
		_, _ = rpc.NewEngineClient(engine).Log(context.Background(), status)
	}
}
