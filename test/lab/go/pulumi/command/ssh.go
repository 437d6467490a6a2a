package main

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

type endpoint struct {
	Host, User, HostKey, PrivateKey, AgentSocketPath string
	Port, PerDialTimeout                             int
	DialErrorLimit                                   *int
	Proxy                                            *endpoint
}

// settings reads no SSH config and no known_hosts. Without a host key it accepts any server.
func (e endpoint) settings() (*ssh.ClientConfig, error) {
	settings := &ssh.ClientConfig{User: cmp.Or(e.User, "root"), HostKeyCallback: ssh.InsecureIgnoreHostKey()}
	if e.HostKey != "" {
		pinned, _, _, _, err := ssh.ParseAuthorizedKey([]byte(e.HostKey))
		if err != nil {
			return nil, fmt.Errorf("unreadable host key: %w", err)
		}
		settings.HostKeyCallback, settings.HostKeyAlgorithms = ssh.FixedHostKey(pinned), []string{pinned.Type()}
	}
	if e.PrivateKey != "" {
		key, err := ssh.ParsePrivateKey([]byte(e.PrivateKey))
		if err != nil {
			return nil, err
		}
		settings.Auth = []ssh.AuthMethod{ssh.PublicKeys(key)}
	}
	if socket := cmp.Or(e.AgentSocketPath, os.Getenv("SSH_AUTH_SOCK")); socket != "" {
		// A dead agent is fatal even when there is a key.
		link, err := net.Dial("unix", socket)
		if err != nil {
			return nil, err
		}
		settings.Auth = append(settings.Auth, ssh.PublicKeysCallback(agent.NewClient(link).Signers))
	}
	return settings, nil
}

// login retries every failure, a wrong key too.
func (e endpoint) login(dial func(network, address string) (net.Conn, error)) (*ssh.Client, error) {
	settings, err := e.settings()
	if err != nil {
		return nil, err
	}
	address, limit := net.JoinHostPort(e.Host, strconv.Itoa(cmp.Or(e.Port, 22))), 10
	if e.DialErrorLimit != nil {
		limit = *e.DialErrorLimit
	}
	for failures, pause := 0, 100*time.Millisecond; ; failures, pause = failures+1, min(pause*3/2, 5*time.Second) {
		link, err := dial("tcp", address)
		if err == nil {
			secured, channels, requests, refusal := ssh.NewClientConn(link, address, settings)
			if err = refusal; err == nil {
				return ssh.NewClient(secured, channels, requests), nil
			}
		}
		if failures == limit {
			return nil, fmt.Errorf("after %d failed attempts: %w", failures, err)
		}
		time.Sleep(pause)
	}
}

func openSession(c command) (*ssh.Session, func() error, error) {
	dial := (&net.Dialer{Timeout: time.Duration(cmp.Or(c.Connection.PerDialTimeout, 15)) * time.Second}).Dial
	if proxy := c.Connection.Proxy; proxy != nil {
		hop, err := proxy.login(dial)
		if err != nil {
			return nil, nil, fmt.Errorf("proxy: %w", err)
		}
		dial = hop.Dial
	}
	client, err := c.Connection.login(dial)
	if err != nil {
		return nil, nil, err
	}
	session, err := client.NewSession()
	if err != nil {
		return nil, nil, err
	}
	for name, value := range c.Environment {
		if err := session.Setenv(name, value); err != nil {
			return nil, nil, fmt.Errorf("could not set environment variable %q: %w", name, err)
		}
	}
	for name, value := range c.previous() {
		if value != "" {
			_ = session.Setenv(name, value) // A refusal of these is not an error.
		}
	}
	if c.Stdin != "" {
		session.Stdin = strings.NewReader(c.Stdin)
	}
	// Only the session is closed: the connection stays open until the provider exits.
	return session, session.Close, nil
}
