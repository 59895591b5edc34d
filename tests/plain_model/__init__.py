"""The model of docs/model.md by naive means, with nothing imported from the package."""
