package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"

	"github.com/pulumi/pulumi/sdk/v3/go/common/resource"
)

type command struct {
	Connection             endpoint
	Environment            map[string]string
	Interpreter            []string
	Dir, Stdin, Logging    string
	Stdout, Stderr         string
	AddPreviousOutputInEnv *bool
}

// previous is what the last run printed. Unless turned off, it is offered to the next as variables.
func (c command) previous() map[string]string {
	if c.AddPreviousOutputInEnv != nil && !*c.AddPreviousOutputInEnv {
		return nil
	}
	return map[string]string{"PULUMI_COMMAND_STDOUT": c.Stdout, "PULUMI_COMMAND_STDERR": c.Stderr}
}

type transcript struct {
	sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(data []byte) (int, error) {
	t.Lock()
	defer t.Unlock()
	return t.text.Write(data)
}

func reveal(value resource.PropertyValue) (any, bool) {
	if value.IsSecret() {
		return value.SecretValue().Element.MapRepl(nil, reveal), true
	}
	return nil, false
}

// run fails with the script's text and all that it printed, whatever `logging` says.
func run(kind, urn string, state resource.PropertyMap, key resource.PropertyKey) (string, string, error) {
	plain := state.MapRepl(nil, reveal)
	encoded, _ := json.Marshal(plain)
	var c command
	if err := json.Unmarshal(encoded, &c); err != nil {
		return "", "", err
	}
	script := plain[string(key)].(string)

	var stdout, stderr bytes.Buffer
	var both transcript
	toStdout, toStderr := io.MultiWriter(&stdout, &both), io.MultiWriter(&stderr, &both)
	var failure error
	if kind == "command:local:Command" {
		failure = runLocal(c, script, toStdout, toStderr)
	} else {
		session, hangUp, err := openSession(c)
		if err != nil {
			return "", "", err
		}
		defer hangUp()
		session.Stdout, session.Stderr = toStdout, toStderr
		failure = session.Run(script)
	}
	showStatus(urn, c.Logging, stdout.String(), stderr.String())
	if failure != nil {
		return "", "", fmt.Errorf("%v: running %q:\n%s", failure, script, &both.text)
	}
	return strings.TrimSuffix(stdout.String(), "\n"), strings.TrimSuffix(stderr.String(), "\n"), nil
}

func runLocal(c command, script string, stdout, stderr io.Writer) error {
	if len(c.Interpreter) == 0 {
		c.Interpreter = []string{"/bin/sh", "-c"}
	}
	process := exec.Command(c.Interpreter[0], append(c.Interpreter[1:], script)...)
	process.Dir, process.Env = c.Dir, os.Environ()
	process.Stdin, process.Stdout, process.Stderr = strings.NewReader(c.Stdin), stdout, stderr
	for _, variables := range []map[string]string{c.Environment, c.previous()} {
		for name, value := range variables {
			process.Env = append(process.Env, name+"="+value)
		}
	}
	return process.Run()
}
