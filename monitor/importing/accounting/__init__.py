"""Works out the account of an import. `monitor.importing.account` puts the parts together."""
