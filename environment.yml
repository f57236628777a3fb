# For systems that heyoka has no wheel for. It and the NumPy it is built on come from conda-forge.
# pip then installs pcexplore and the rest of pyproject.toml's list, since conda-forge's Voilà can lag behind.
name: pcexplore
channels:
  - conda-forge
dependencies:
  - python=3.13
  - heyoka.py>=7.13.1,<=7.15.0
  - numpy>=2.0
  - pip
  - pip:
      - .
