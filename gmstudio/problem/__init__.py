"""The one problem form that every model builds and every solver takes."""
