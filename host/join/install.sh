# shellcheck shell=dash
# Installs Tailscale where it is missing, and takes it away again. No download is ever piped into a shell.
# Needs: STATE STAGE
# Sets: changed

# The method that we installed it by. It is written first, so that a run which stops half way is finished or undone.
INSTALLED=$STATE/join.installed
APT_KEY=/usr/share/keyrings/k3s-tailnet-tailscale.gpg
APT_LIST=/etc/apt/sources.list.d/k3s-tailnet-tailscale.list
DNF_KEY=/etc/pki/rpm-gpg/k3s-tailnet-tailscale.gpg
DNF_REPO=/etc/yum.repos.d/k3s-tailnet-tailscale.repo
TARBALL_UNIT=/etc/systemd/system/tailscaled.service

# quietly WHAT COMMAND...: shows the end of its output only if it fails.
quietly() {
  local what="$1" output
  shift
  output=$("$@" 2>&1 </dev/null) || fail "$what failed: $(printf '%s\n' "$output" | tail -n 8)"
}

# download URL FILE
download() {
  rm -f "$2"
  mkdir -p "${2%/*}"
  if command -v curl >/dev/null; then
    quietly "the download of $1" curl --fail --silent --show-error --location --max-time 600 --output "$2" "$1"
  elif command -v wget >/dev/null; then
    quietly "the download of $1" wget -T 60 -O "$2" "$1"
  else
    quietly "the download of $1" /usr/lib/apt/apt-helper -o APT::Sandbox::User=root download-file "$1" "$2"
  fi
}

apt_get() { DEBIAN_FRONTEND=noninteractive apt-get --yes -o DPkg::Lock::Timeout=120 "$@"; }

# install_with_apt URL CODENAME FINGERPRINT VERSION. apt itself takes only the key with that fingerprint from the file.
install_with_apt() {
  write_file "$INSTALLED" apt
  download "$1/$2.noarmor.gpg" "$APT_KEY"
  chmod 644 "$APT_KEY"
  write_file "$APT_LIST" "deb [signed-by=$APT_KEY,$3] $1 $2 main"
  quietly "reading the repository, which the key $3 must have signed," apt_get update \
    -o Dir::Etc::SourceList="$APT_LIST" -o Dir::Etc::SourceParts=- -o APT::Get::List-Cleanup=0 -o APT::Update::Error-Mode=any
  # Its dependencies come from the system's own repositories. One of those that is broken may not matter.
  apt_get update >/dev/null 2>&1 </dev/null || :
  dpkg --configure --pending >/dev/null 2>&1 </dev/null || :
  quietly 'installing Tailscale' apt_get install --no-install-recommends "tailscale${4:+=$4}"
}

# install_with_dnf URL FINGERPRINT VERSION. The signed index has each package's checksum.
install_with_dnf() {
  local keys="$STAGE/gpg"
  write_file "$INSTALLED" dnf
  mkdir -p "$keys" "${DNF_KEY%/*}"
  download "$1/repo.gpg" "$keys/repo.gpg"
  quietly 'reading the signing key' gpg --homedir "$keys" --batch --no-autostart --import "$keys/repo.gpg"
  gpg --homedir "$keys" --batch --armor --export "$2" >"$DNF_KEY" 2>/dev/null
  rm -r "$keys"
  [ -s "$DNF_KEY" ] || fail "$1/repo.gpg does not have the key $2."
  write_file "$DNF_REPO" "[k3s-tailnet-tailscale]
name=Tailscale
baseurl=$1/\$basearch
repo_gpgcheck=1
gpgcheck=0
gpgkey=file://$DNF_KEY"
  quietly 'installing Tailscale' dnf install --assumeyes "tailscale${3:+-$3}"
}

# install_tarball URL CHECKSUMS: with no CHECKSUMS, the one that is published beside it.
install_tarball() {
  local folder="$STATE/join.download" expected="$2" actual
  write_file "$INSTALLED" tarball
  download "$1" "$folder/tailscale.tgz"
  if [ -z "$expected" ]; then
    download "$1.sha256" "$folder/sum"
    expected=$(cut -c 1-64 "$folder/sum")
  fi
  actual=$(sha256sum <"$folder/tailscale.tgz" | cut -c 1-64)
  case " $expected " in *" $actual "*) ;; *) fail "$1 has the checksum $actual, and not $expected." ;; esac
  quietly 'unpacking Tailscale' tar -xzf "$folder/tailscale.tgz" -C "$folder" --strip-components 1 --no-same-owner
  mkdir -p /usr/local/bin /usr/local/sbin
  mv "$folder/tailscaled" /usr/local/sbin/
  mv "$folder/tailscale" /usr/local/bin/
  # SELinux's labels came along from the folder.
  restorecon /usr/local/sbin/tailscaled /usr/local/bin/tailscale 2>/dev/null || :
  [ -e /etc/default/tailscaled ] || write_file /etc/default/tailscaled "$(cat "$folder/systemd/tailscaled.defaults")"
  write_file "$TARBALL_UNIT" "$(sed 's|/usr/sbin/tailscaled|/usr/local/sbin/tailscaled|' "$folder/systemd/tailscaled.service")"
  rm -r "$folder"
  systemctl daemon-reload
}

start_tailscaled() {
  quietly 'starting tailscaled' systemctl enable --now tailscaled.service
  changed=yes
  note "installed Tailscale $(tailscale version | head -n 1)"
}

# What the package depends on stays, such as iptables.
uninstall_tailscale() {
  [ -f "$INSTALLED" ] || return 0
  systemctl --quiet disable --now tailscaled.service 2>/dev/null || :
  case $(cat "$INSTALLED") in
    apt)
      if dpkg-query --status tailscale >/dev/null 2>&1; then quietly 'removing Tailscale' apt_get purge tailscale; fi
      rm -f "$APT_LIST" "$APT_KEY"
      ;;
    dnf)
      if command -v tailscale >/dev/null; then quietly 'removing Tailscale' dnf remove --assumeyes --noautoremove tailscale; fi
      rm -f "$DNF_REPO" "$DNF_KEY"
      ;;
    tarball) rm -rf "$TARBALL_UNIT" /etc/default/tailscaled /usr/local/bin/tailscale /usr/local/sbin/tailscaled "$STATE/join.download" ;;
  esac
  rm -rf /var/lib/tailscale "$INSTALLED"
  systemctl daemon-reload
}
