"""Tables beside the network: what each kind means. gpurel/tables reads and joins them."""
