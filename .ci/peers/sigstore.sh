from_debian ykcs11 yubico-piv-tool
