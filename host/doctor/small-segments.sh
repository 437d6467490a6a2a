# shellcheck shell=dash
# Connects with a chosen MSS, which limits the size of the packets in both directions. No shell can set that option.
# Debian and its kin always have Perl, and RHEL and its kin always have Python.
# Needs: NAMESPACE PORT MSS address
# Sets: nothing

# with_small_segments COMMAND...: runs it in place of this shell, with the socket's descriptor in SOCKET.
# Returns only if the node has neither language.
with_small_segments() {
  if perl -MSocket -e '' 2>/dev/null; then
    # shellcheck disable=SC2016
    inside "$NAMESPACE" perl -e 'use Socket qw(:all);
      my ($address, $port, $mss, @command) = @ARGV;
      my (undef, $peer) = getaddrinfo($address, $port, { socktype => SOCK_STREAM });
      $^F = 255;
      socket(my $socket, $peer->{family}, SOCK_STREAM, 0) or die "$!\n";
      setsockopt($socket, IPPROTO_TCP, TCP_MAXSEG, int $mss) or die "$!\n";
      connect($socket, $peer->{addr}) or die "$!\n";
      $ENV{SOCKET} = fileno $socket;
      exec @command' "$address" "$PORT" "$MSS" "$@"
  fi
  if command -v python3 >/dev/null; then
    inside "$NAMESPACE" python3 -I -c 'import os, socket, sys
address, port, mss, *command = sys.argv[1:]
connection = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, int(mss))
connection.connect((address, int(port)))
connection.set_inheritable(True)
os.environ["SOCKET"] = str(connection.fileno())
os.execvp(command[0], command)' "$address" "$PORT" "$MSS" "$@"
  fi
}
