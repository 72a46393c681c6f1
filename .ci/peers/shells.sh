from_debian fish zsh
