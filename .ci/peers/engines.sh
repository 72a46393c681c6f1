# Docker Engine with the containerd image store and BuildKit, as on Docker Desktop and on new installs.
newer_docker() {
  [[ -x $peers/bin/dockerd-containerd ]] && return
  unpack_from_suite sid "$peers/docker" docker.io docker-cli docker-buildx containerd
  ln -s "$peers/docker/usr/sbin/dockerd" "$peers/bin/dockerd-containerd"
}
newer_docker
