"""The `relp` command. Each module is one sub-command, imported only when it is used."""
