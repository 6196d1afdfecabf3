"""The one way out: a result gives a `View`, and every form of output renders that."""
