"""The contract that every plugin keeps, as tests. They find each installed plugin, yours included.

pip install 'cotside[contract]'
pytest --pyargs cotside.contract -k NAME
"""
