// Package plugin starts a Pulumi plugin: it listens on loopback and prints its port for the engine.
package plugin

import (
	"fmt"
	"log"
	"net"
	"os/signal"
	"syscall"

	"google.golang.org/grpc"
)

// Serve runs until the engine ends the process.
func Serve(register func(*grpc.Server)) {
	signal.Ignore(syscall.SIGPIPE)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	server := grpc.NewServer(grpc.MaxRecvMsgSize(400 << 20))
	register(server)
	fmt.Println(listener.Addr().(*net.TCPAddr).Port)
	log.Fatal(server.Serve(listener))
}
