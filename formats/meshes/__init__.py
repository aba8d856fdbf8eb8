"""The triangle meshes that phone apps save. Nothing that a file points to is ever opened."""
