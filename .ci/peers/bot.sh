# Peers of the folder bot: two real WebDAV servers. apache2-bin has the program and its modules, and starts no service.
from_debian apache2-bin rclone
